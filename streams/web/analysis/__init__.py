"""Works out breakdowns and advice, which are the API's slowest answers, and caches them."""
