"""What all readers share: the table, the request, and the parsing of single cells."""
