"""Private. The scheduler, its shared pages and its shutdown. Knows nothing of DNA."""
