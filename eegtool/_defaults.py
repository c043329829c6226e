DEFAULT_MODEL = "chanpool"
"""A name to look up among the plugins. The core imports none of them."""
