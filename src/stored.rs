//! A model as data: its files, its variant and its settings. Reading it back compiles it afresh, with no disk.

use std::path::PathBuf;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::loader::{Disk, Files};
use crate::model::Model;

/// Users keep these, so every earlier format must go on being read.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    /// Paths with their contents in base 64, the spec's own first.
    files: Vec<(PathBuf, String)>,
    variant: String,
    settings: Vec<String>,
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let files = self.loaded().files.iter().map(|(path, bytes)| (path.clone(), STANDARD.encode(bytes))).collect();
        let (variant, settings) = (self.checked().variant.clone(), self.settings().to_vec());
        Stored { format: FORMAT, files, variant, settings }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored { format, files, variant, settings } = Stored::deserialize(deserializer)?;
        if format > FORMAT {
            return Err(de::Error::custom("this model was stored by a later version of modelc"));
        }
        let path = files.first().ok_or_else(|| de::Error::custom("the stored model has no spec"))?.0.clone();
        let decoded = files.into_iter().map(|(path, text)| STANDARD.decode(text).map(|bytes| (path, bytes.into())));
        let mut disk = Disk::holding(decoded.collect::<Result<Files, _>>().map_err(de::Error::custom)?, true);
        disk.spec(&path).and_then(|spec| Model::new(spec, &variant, &settings)).map_err(de::Error::custom)
    }
}
