"""Water-tank scans and output factors, as scanning systems and spreadsheets save them."""
