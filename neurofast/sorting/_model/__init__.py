"""The default method: one model of shape, attenuation and intervals."""
