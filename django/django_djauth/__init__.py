"""The companion app for a Django site that djauth hosts follow."""
