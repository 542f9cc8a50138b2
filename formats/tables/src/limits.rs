//! Bounds on what is read.

/// Bytes in a table, or in a workbook once it is unpacked.
pub const DATA_BYTES: usize = 1 << 30;

/// How far a workbook may unpack. Real ones expand about tenfold, and very regular ones some
/// fifty-fold.
pub const WORKBOOK_EXPANSION: usize = 200;

/// What any workbook may unpack to, however small it is.
pub const WORKBOOK_BYTES: usize = 64 << 20;
