"""The store, the engine, the REST API and the dashboard."""
