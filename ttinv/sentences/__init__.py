"""What the user is told about a run: its notes, its warnings and its summary."""
