"""Our own three-phase power flow. `flow.py` states the method, and `kernel.py` the steps that a batch goes through."""
