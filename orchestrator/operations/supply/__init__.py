"""The most load that one connected part of a feeder can serve, by power flows in the native engine."""
