"""Networks, their readers and the cascade model. Internal."""
