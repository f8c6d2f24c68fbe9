"""Shot records in any format, as numbered traces and what their headers say about them."""
