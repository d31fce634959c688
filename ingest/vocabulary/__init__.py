"""What people and devices call quantities, units and vehicles."""
