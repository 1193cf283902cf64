//! Data files in, model files in and out.
//!
//! [`read`] takes LIBSVM text, a delimited table or Matrix Market, compressed or not, and tells them apart by their
//! content. A [`Reader`] does the same with options. Either gives a [`Dataset`], whose [`Schema`] travels in the
//! [`ModelFile`] so that new rows are later read in the same way.
//!
//! With the feature `parquet`, they also take a Parquet file or a folder of them. [`Reader::convert`] writes any of these in a
//! binary form, which is then read in place.
//!
//! [`Dataset::problem`] starts a problem on the data, [`Dataset::locate`] restates its errors as lines and columns of
//! the file, and [`Dataset::save_model`] saves what a solver found.
//!
//! ```
//! use ordinate_io::Reader;
//!
//! let text = "size;colour;price\n1,5;red;10\n2,5;blue;12\n";
//! let data = Reader::default().read_from("prices.csv", text.as_bytes())?;
//! assert_eq!(data.schema().feature_names().unwrap(), ["size", "colour=blue", "colour=red"]);
//! assert_eq!(data.targets(), [10.0, 12.0]);
//! # Ok::<(), ordinate_io::Error>(())
//! ```

mod advice;
mod atomic;
mod communicator;
mod compression;
mod container;
mod converted;
mod dataset;
mod division;
mod error;
mod events;
mod feature_names;
mod fitting;
mod folder;
mod format;
mod identifiers;
mod libsvm;
pub mod limits;
mod matrix_market;
mod message;
mod model_file;
mod options;
mod origin;
mod overview;
mod part;
mod pass;
mod pieces;
mod reader;
mod reading;
mod schema;
mod settings;
mod share;
mod spool;
mod strata;
mod table;
mod targets;
mod terms;
mod text;
mod time_order;

pub use advice::Advice;
pub use atomic::{Readers, check_writable, write_atomically};
pub use dataset::Dataset;
pub use error::Error;
pub use feature_names::{FeatureNames, shown};
pub use folder::{files_at, would_join};
pub use format::Format;
pub use message::{Message, Note};
pub use model_file::{ModelFile, SavedModel};
pub use options::{DateOrder, Decimal, Encoding, Missing, Numbers, Separator, TargetKind};
pub use origin::{is_converted, is_decoding, is_text};
pub use overview::{ColumnSummary, Span};
pub use reader::Reader;
pub use reading::read;
pub use schema::Schema;
pub use serde_json;
pub use share::Share;
#[cfg(feature = "parquet")]
pub use table::FrameColumn;
pub use text::meaning::Name;
