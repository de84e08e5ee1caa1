"""MGSBPSO for any subset problem: the caller's own objectives, under limits on count and size."""
