"""Tests of planning by price: the router, the site table and their bounds."""
