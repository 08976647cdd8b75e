"""The engines that find a grid's minima and integrate it from event to event."""
