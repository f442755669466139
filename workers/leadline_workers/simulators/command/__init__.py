"""Simulators that are programs: their folders, input files and protocols."""
