"""The meteor radar: echoes of trails, their speeds and directions, and the wind that moves them."""
