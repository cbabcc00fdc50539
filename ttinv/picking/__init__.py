"""From field records to first-arrival picks. All times are in seconds, and lengths in metres."""
