//! Dial plans: parsing, matching, checking and explaining.
