//! A folder with one package, whose own build script is the list: a spec file, an APKBUILD and the like.

use super::folder::PackageFolder;
use super::package::{BaseNode, Detected, Package};
use crate::build::inputs::{package, packages_in};
use crate::error::{Error, Result, Warning};
use crate::packaging::{Format, Sources};
use crate::recipefile::quoted;

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    let paths = packages_in(folder.project, &folder.project.dir);
    let mut errors = Vec::new();
    for path in &paths {
        let name = folder.name_of(path);
        let format = folder.list(&name, None).format;
        // The file of a BitBake recipe gets another name with each version.
        let file = if format == Format::Bitbake && paths.len() == 1 {
            "."
        } else {
            &name
        };
        match read(folder, &name, file) {
            Ok(Some(mut package)) if format != Format::Debian => {
                let others = paths.iter().filter(|it| *it != path);
                let others: Vec<_> = others.map(|it| folder.name_of(it)).collect();
                if !others.is_empty() {
                    package.notes.push(Warning::OtherListsUnread {
                        chosen: name,
                        others,
                    });
                }
                return Ok(Some(Detected::of(format.name(), package)));
            }
            // With one that can be read, the others are variants such as `widget-native`.
            Err(error) if format != Format::Debian => errors.push(error),
            _ => {}
        }
    }
    Error::all(errors).map(|()| None)
}

/// What may be assumed of where a package is built, the least first.
pub fn assumptions() -> [Option<String>; 3] {
    let machine = format!("_arch={} _os=linux", std::env::consts::ARCH);
    [None, Some("none".to_owned()), Some(machine)]
}

fn read(folder: PackageFolder<'_>, path: &str, file: &str) -> Result<Option<Package>> {
    let all = assumptions();
    let is_enough = |it: &&Option<String>| folder.list(path, it.as_deref()).listing().is_ok();
    let symbols = all.iter().find(is_enough).unwrap_or(&all[all.len() - 1]);
    let list = folder.list(path, symbols.as_deref());
    let mut package = Package::of(folder, &list, file, format!("series {}", quoted(file)))?;
    if list.listing()?.patches.is_empty()
        && package.archive.is_none()
        && may_be_upstreams(folder, list.format)
    {
        return Ok(None);
    }
    if let Some(symbols) = symbols.clone() {
        package.patches += &format!(" symbols={}", quoted(&symbols));
        let list = path.to_owned();
        package
            .notes
            .push(Warning::SymbolsAssumed { list, symbols });
    }
    if list.format == Format::Guards {
        package.upstream = suse_kernel(folder);
        package.archive = package::nearby(&list, &package.upstream).map(|it| folder.name_of(&it));
        package.file = None;
    }
    package
        .bases
        .push(BaseNode::revision(&folder.current_branch()));
    Ok(Some(package))
}

/// Many source trees have such a file. A distribution's repository has a list of its archives too.
fn may_be_upstreams(folder: PackageFolder<'_>, format: Format) -> bool {
    let is_common = matches!(format, Format::Spec | Format::Pkgbuild | Format::Guards);
    is_common && !folder.has_file("sources") && !folder.has_file(".SRCINFO")
}

fn suse_kernel(folder: PackageFolder<'_>) -> Sources {
    let config = folder.text("rpm/config.sh");
    let version = config.lines().find_map(|it| it.strip_prefix("SRCVERSION="));
    Sources {
        version: version.map(str::to_owned),
        archive: version.map(|it| format!("linux-{it}.tar.xz")),
        ..Sources::default()
    }
}
