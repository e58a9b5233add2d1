"""Hosts that join a site over HTTPS, and the site's pages."""
