"""Which steps cannot violate the task."""
