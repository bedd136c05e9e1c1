//! Check and query STEP and IFC files against any EXPRESS schema.
