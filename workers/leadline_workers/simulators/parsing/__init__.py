"""Outputs read from what a simulator prints or writes."""
