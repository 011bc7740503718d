"""Results in words and pictures. Everything here works from what a result folder holds."""
