"""The `transit` method on the minute grid."""
