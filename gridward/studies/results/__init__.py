"""The study behind the results page: what it trains, what it plays, and the page itself."""
