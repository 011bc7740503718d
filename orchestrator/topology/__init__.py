"""What a feeder's graph alone can say: what is live, and which configurations exist."""
