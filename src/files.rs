//! Reading the files that users write, within a size limit.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};

use crate::dialplan::Plan;
use crate::text::{Diagnostic, Mistake, Source, quote};

const MAX_TEXT_MIB: u64 = 64;

/// Reads a text file in any encoding that [`Source::decode`] knows.
pub fn read_text(path: &Path) -> Result<Source, Diagnostic> {
    let name = path.display().to_string();
    let refuse = |problem: String, remedy: &str| Err(Diagnostic::in_file(&name, problem, remedy));
    let mut bytes = Vec::new();
    if let Err(error) = File::open(path).and_then(|file| file.take((MAX_TEXT_MIB << 20) + 1).read_to_end(&mut bytes)) {
        let remedy = match error.kind() {
            io::ErrorKind::PermissionDenied => "let the user that polgate runs as read it",
            io::ErrorKind::IsADirectory => "name a file, not a folder",
            _ => "check the path; inside a file, a relative path starts at that file's folder",
        };
        return refuse(format!("cannot read {name}: {error}"), remedy);
    }
    if bytes.len() as u64 > MAX_TEXT_MIB << 20 {
        return refuse(format!("{name} is over the limit of {MAX_TEXT_MIB} MiB"), "check that it is the right file");
    }
    let source = Source::decode(&name, &bytes);
    if source.text.contains('\0') {
        return refuse(format!("{name} is not a text file"), "save it as text in UTF-8; from a spreadsheet, as CSV");
    }
    Ok(source)
}

/// Reads a dial plan and the files that it names. Gives its warnings too.
pub fn load_plan(path: &Path) -> Result<(Plan, Vec<Diagnostic>), Diagnostic> {
    let folder = path.parent().unwrap_or(Path::new(""));
    Plan::parse(&read_text(path)?, |name| {
        let path = folder.join(name);
        refuse_special(&path).map_err(|mistake| Diagnostic::in_file(name, mistake.problem, mistake.remedy))?;
        read_text(&path)
    })
}

/// A file that another names is read again at each reload, which a pipe or a device could hold up for ever.
pub fn refuse_special(path: &Path) -> Result<(), Mistake> {
    if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        return Err(Mistake::new(&[], format!("{} is a pipe or a device", path.display()), "name a plain file"));
    }
    Ok(())
}

/// A password or token in the configuration: `"text"`, `{ file = "…" }` or `{ env = "…" }`.
#[derive(Clone, PartialEq, Eq)]
pub enum Secret {
    Text(String),
    File(PathBuf),
    Env(String),
}

impl Secret {
    /// The secret itself, never empty. A file's last line end is no part of it.
    pub fn read(&self, folder: &Path) -> Result<String, Mistake> {
        let secret = match self {
            Self::Text(text) => text.clone(),
            Self::File(path) => read_text(&folder.join(path))
                .map(|source| source.text.trim_end_matches('\n').to_owned())
                .map_err(|error| Mistake::new(&[], error.problem(), error.remedy()))?,
            Self::Env(name) => std::env::var(name).map_err(|_| {
                Mistake::new(&[], format!("the variable {} is not set", quote(name)), "set it in polgate's environment")
            })?,
        };
        if secret.is_empty() {
            return Err(Mistake::new(&[], "this secret is empty", "give it a value, or remove the key"));
        }
        Ok(secret)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(hidden)")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SecretVisitor)
    }
}

struct SecretVisitor;

impl<'de> Visitor<'de> for SecretVisitor {
    type Value = Secret;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"text in double quotes, { file = "PATH" } or { env = "NAME" }"#)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Secret, E> {
        Ok(Secret::Text(text.to_owned()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Secret, A::Error> {
        match (map.next_entry::<String, String>()?, map.next_key::<String>()?) {
            (Some((key, path)), None) if key == "file" => Ok(Secret::File(path.into())),
            (Some((key, name)), None) if key == "env" => Ok(Secret::Env(name)),
            _ => Err(de::Error::invalid_value(de::Unexpected::Map, &self)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn a_secret_comes_from_text_a_file_or_the_environment() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("s"), "from file\r\n").unwrap();
        let text = "a = 'plain'\nb = { file = 's' }\nc = { env = 'PATH' }\nd = { file = 'absent' }\ne = ''";
        let secrets: BTreeMap<String, Secret> = Source::new("f", text).parse_toml().unwrap();
        let read: Vec<_> = secrets.values().map(|secret| secret.read(folder.path()).ok()).collect();
        assert_eq!(read, [Some("plain".into()), Some("from file".into()), std::env::var("PATH").ok(), None, None]);
        assert!(!format!("{secrets:?}").contains("plain"));
    }

    #[test]
    fn what_is_no_text_file_is_refused_by_name() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("sheet.xlsx"), b"PK\x03\x04\x14\0\x06\0\x08\0\0\0!\0").unwrap();
        File::create(folder.path().join("huge")).unwrap().set_len((MAX_TEXT_MIB << 20) + 1).unwrap();
        for (name, words) in
            [("sheet.xlsx", "not a text"), ("huge", "64 MiB"), ("absent", "cannot read"), ("", "folder")]
        {
            let shown = read_text(&folder.path().join(name)).unwrap_err().to_string();
            assert!(shown.contains(words), "{shown}");
        }
    }
}
