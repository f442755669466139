"""Quadratic models and the steps that they propose, for every trust-region solver."""
