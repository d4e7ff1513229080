"""The rules of the application. Views, consumers and tasks call these."""
