"""The HTML that `view`, `report` and `summary` share. `web/` is the review page's script."""
