"""What a pulsed radar hears from clear air and from meteors, whatever digitises it."""
