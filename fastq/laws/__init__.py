"""Laws of counts and times. Each derived quantity is written once, here."""
