"""One plan on its way out: DICOM RT, a PDF report and CSV tables."""
