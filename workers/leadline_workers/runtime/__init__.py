"""The worker loop: slots, their spool, and when a worker starts and stops."""
