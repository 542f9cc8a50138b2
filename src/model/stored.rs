//! A model as data: its files, its variant and its settings. Reading it back compiles it afresh,
//! with no disk.

use std::path::{MAIN_SEPARATOR, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::Model;
use super::loader::{Disk, Files};
use modelc_runtime::numerics::grid::Period;

/// Users keep these, so every earlier format must go on being read.
const FORMAT: u32 = 1;

/// Every field has a default, so that a later format is refused by its number.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    format: u32,
    /// Paths, with forward slashes, and their contents in base 64, the spec's own first.
    files: Vec<(String, String)>,
    variant: String,
    settings: Vec<String>,
    moved: Option<(f64, f64)>,
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let portable = |path: &PathBuf| path.to_string_lossy().replace(MAIN_SEPARATOR, "/");
        let files = self
            .loaded()
            .files
            .iter()
            .map(|(path, bytes)| (portable(path), STANDARD.encode(bytes)))
            .collect();
        let variant = self.checked().variant.clone();
        let settings = self.settings().to_vec();
        Stored {
            format: FORMAT,
            files,
            variant,
            settings,
            moved: self.moved.map(|span| (span.from, span.to)),
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored {
            format,
            files,
            variant,
            settings,
            moved,
        } = Stored::deserialize(deserializer)?;
        if format > FORMAT {
            return Err(de::Error::custom(
                "this model was stored by a later version of modelc",
            ));
        }
        let path = files
            .first()
            .ok_or_else(|| de::Error::custom("the stored model has no spec"))?
            .0
            .clone();
        let decoded = files.into_iter().map(|(path, text)| {
            STANDARD
                .decode(text)
                .map(|bytes| (path.into(), bytes.into()))
        });
        let mut disk = Disk::holding(
            decoded
                .collect::<Result<Files, _>>()
                .map_err(de::Error::custom)?,
            true,
        );
        let built = disk
            .spec(path.as_ref())
            .and_then(|spec| Model::new(spec, &variant, &settings));
        let mut model = built.map_err(de::Error::custom)?;
        model.moved = moved.map(|(from, to)| Period { from, to });
        Ok(model)
    }
}
