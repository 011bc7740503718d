"""What to build against storms: ties, hardening and zones."""
