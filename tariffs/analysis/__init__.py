"""Works out reports from priced months: breakdowns, totals, comparisons, outlooks and advice."""
