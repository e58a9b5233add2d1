"""Real Django behind djauth's calls. It runs as a process of its own: `python -m oracle`."""
