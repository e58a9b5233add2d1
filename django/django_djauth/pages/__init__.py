"""The pages for people, staff or not. A site can override their templates under `djauth/`."""
