//! The standard library, written in `.dep` and built into the binary.

/// Each module's name after `std.`, and its text.
pub(crate) const MODULES: &[(&str, &str)] = &[
    ("iec61508", include_str!("../stdlib/iec61508.dep")),
    ("iso26262", include_str!("../stdlib/iso26262.dep")),
    ("maintenance", include_str!("../stdlib/maintenance.dep")),
    ("plant", include_str!("../stdlib/plant.dep")),
    ("redundancy", include_str!("../stdlib/redundancy.dep")),
    ("sis", include_str!("../stdlib/sis.dep")),
];
