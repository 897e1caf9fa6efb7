"""From draws to means with their intervals."""
