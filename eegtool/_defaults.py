DEFAULT_MODEL = "chanpool"
"""A name to look up among the plugins. The core imports none of them."""
PROLONGED = 300
"""Seconds from which a seizure is called so."""
FLOOR = "line-length-floor"
"""The detector that `compare` sets beside every other."""
