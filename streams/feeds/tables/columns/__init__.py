"""Works out from a table's header what each column holds."""
