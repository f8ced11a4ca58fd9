"""Foundation models. Each runs through its maker's library, which is imported only to forecast."""
