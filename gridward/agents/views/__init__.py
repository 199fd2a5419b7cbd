"""What a policy sees of each task. `gridward/agents/view.py` says what a view is."""
