"""Where to add ties, judged by four objectives under uncertain load."""
