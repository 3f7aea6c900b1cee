"""A recorded log through the stack."""
