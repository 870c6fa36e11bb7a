"""The model: its parameters, its prediction with derivatives, and the MC noise of its templates."""
