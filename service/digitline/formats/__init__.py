"""What a string must look like: lists, patterns, check digits and phone numbers."""
