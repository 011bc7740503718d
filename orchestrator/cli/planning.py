"""Storms, and what to build against them."""
