# Bash completion for takt. It reads takt's --help, so it knows whatever this takt has.

# The commands that follow `takt $2`, from its help in $1.
_takt_commands() {
    sed -n -e '/^Commands:/,/^$/s/^  \([a-z][a-z0-9-]*\) .*/\1/p' \
        -e "s/.*\`takt $2 \([a-z][a-z0-9-]*\)\( --help\)*\`.*/\1/p" <<< "$1"
}

_takt() {
    local program=${1/#\~/$HOME} current=$2 previous=$3 path=() help word choices value
    help=$("$program" --help 2> /dev/null) || return
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        _takt_commands "$help" "${path[*]}" | grep -qxF -e "$word" || break
        path+=("$word")
        help=$("$program" "${path[@]}" --help 2> /dev/null)
    done
    COMPREPLY=()
    if [[ " ${COMP_WORDS[*]:0:COMP_CWORD} " == *" -- "* ]]; then
        [[ $previous == -- ]] && mapfile -t COMPREPLY < <(compgen -c -- "$current")
        return 0
    fi

    # What the help calls the value of the flag before the cursor.
    [[ $previous =~ ^--?[a-z][a-z0-9-]*$ ]] && value=$(sed -n -E \
        "s/^ +($previous, --[a-z-]+|(-., )?$previous) ([^ ]+) .*/\3/p" <<< "$help")
    [[ ${path[*]} == "machine show" && $previous == show ]] && value=MACHINE
    case $value in
    MACHINE) choices=$("$program" machine list | awk '{ print $1 }') ;;
    KEY=*)
        choices=$("$program" machine keys | awk '$1 ~ /^[a-z0-9]+\.[a-z0-9_.]+$/ { print $1 "=" }')
        compopt -o nospace 2> /dev/null
        ;;
    *\|*) choices=${value//|/ } ;;
    "")
        if [[ $current == -* ]]; then
            choices="--help $(sed -n -E 's/^ +(-., )?(--[a-z0-9-]+) .*/\2/p' <<< "$help")"
        elif ((COMP_CWORD == ${#path[@]} + 1)); then
            choices=$(_takt_commands "$help" "${path[*]}")
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

# With no match, bash offers files.
complete -o default -o bashdefault -F _takt takt
