"""What a range search may claim, and how its claims are checked and combined."""
