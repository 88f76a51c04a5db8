"""The methods that fit a stationary measure, a file each, and what they share."""
