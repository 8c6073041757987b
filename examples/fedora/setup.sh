#!/bin/sh
. "$(dirname "$0")/../common.sh"

patch_file widget-paths.patch v4.0 "Look in /etc" io.c 's/open(0)/open(etc)/'
git archive --prefix=widget-4.0/ -o ../release/widget-4.0.tar.gz v4.0
cd ../release
cat >widget.spec <<'END'
Name:           widget
Version:        4.0
Release:        1%{?dist}
Summary:        Reads and writes widgets
License:        MIT
Source0:        https://example.org/%{name}-%{version}.tar.gz

# Our builders need it.
Patch0:         %{name}-paths.patch

%description
Widget reads and writes widgets.

%prep
%setup -q
%if 0%{?fedora}
%patch -P 0 -p1
%endif

%files
%doc README
END
git config user.name Packager
git config user.email packager@example.org
