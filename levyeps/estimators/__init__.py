"""From decisions to numbers: unbiased draws, passage times, excursions and expectations."""
