"""The code that runs inside a worker, beside a simulator. It imports nothing heavy, so that workers start quickly."""
