"""The review pages that work offline."""
