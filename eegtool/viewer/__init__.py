"""The review page, its server and its offline file. Private."""
