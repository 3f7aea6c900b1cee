"""Teaching the taught controller: demonstrations in, networks out."""
