"""The certificate and its checker, which imports no search code. Private."""
