"""The certificate's format and its replay. Calls no solver."""
