//! Turns .proto text into descriptors.

use prost::Message;
use prost_types::{FileDescriptorProto, SourceCodeInfo};
use protox::Compiler;

use crate::shared::{SHARED, WELL_KNOWN, is_shared};
use crate::sources::Sources;

/// A `FileDescriptorSet` whose files stay encoded, since prost's own type drops custom options.
#[derive(Message)]
struct EncodedFiles {
    #[prost(bytes = "vec", repeated, tag = "1")]
    files: Vec<Vec<u8>>,
}

/// The descriptors of one crate.
pub(crate) struct Compiled {
    /// Its files and all that they import, each after its imports.
    pub(crate) files: Vec<FileDescriptorProto>,
    /// The `FileDescriptorSet` of its own files, with options and comments.
    pub(crate) encoded: Vec<u8>,
}

impl Compiled {
    pub(crate) fn module(sources: Sources) -> Result<Self, String> {
        let names = sources.0.keys().cloned().collect();
        Self::new(sources, names, |name| !is_shared(name))
    }

    pub(crate) fn shared() -> Result<Self, String> {
        let names = SHARED.iter().map(|(name, _)| name).chain(WELL_KNOWN);
        Self::new(Sources::default(), names.map(|name| (*name).to_owned()).collect(), |_| true)
    }

    fn new(sources: Sources, names: Vec<String>, own: fn(&str) -> bool) -> Result<Self, String> {
        let mut compiler = Compiler::with_file_resolver(sources);
        compiler.include_imports(true).include_source_info(true);
        compiler.open_files(names).map_err(explain)?;
        let files = compiler.file_descriptor_set().file;

        let bare = compiler.include_source_info(false).encode_file_descriptor_set();
        let bare = EncodedFiles::decode(bare.as_slice()).map_err(|e| e.to_string())?;
        let own_files = files.iter().zip(bare.files).filter(|(file, _)| own(file.name()));
        // Joining two encodings of a message merges them.
        let own_files =
            own_files.map(|(file, bare)| [bare, comments(file).encode_to_vec()].concat());
        let encoded = EncodedFiles { files: own_files.collect() }.encode_to_vec();
        Ok(Self { files, encoded })
    }
}

/// A file's comments alone. The positions of all its tokens would be most of its size.
fn comments(file: &FileDescriptorProto) -> FileDescriptorProto {
    let location = (file.source_code_info.iter())
        .filter(|_| !WELL_KNOWN.contains(&file.name()))
        .flat_map(|info| &info.location)
        .filter(|at| at.leading_comments.is_some() || at.trailing_comments.is_some())
        .cloned()
        .collect();
    FileDescriptorProto {
        source_code_info: Some(SourceCodeInfo { location }),
        ..Default::default()
    }
}

fn explain(error: protox::Error) -> String {
    // The `Debug` form is the one with the file, line and column.
    let mut message = format!("proto/{error:?}");
    if error.is_file_not_found() {
        message.push_str("\nan import is a path under proto/, or one of these:");
        for name in SHARED.iter().map(|(name, _)| name).chain(WELL_KNOWN) {
            message.push_str("\n  ");
            message.push_str(name);
        }
    }
    message
}
