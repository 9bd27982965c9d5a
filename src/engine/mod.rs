//! The engines. Each knows the IR alone.

pub(crate) mod boolean;
pub(crate) mod control;
pub(crate) mod ctmc;
