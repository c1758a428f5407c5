"""A private company's price-to-book ratio: what its books, its peers and its past valuations each say."""
