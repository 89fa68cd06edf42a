"""The component method and the UNAIDS Workbook: people living with HIV as size x prevalence."""
