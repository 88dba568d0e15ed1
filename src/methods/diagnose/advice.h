/* Finds the setting of a machine's key that answers a discrepancy. */
#ifndef TAKT_METHODS_DIAGNOSE_ADVICE_H
#define TAKT_METHODS_DIAGNOSE_ADVICE_H

#include "methods/diagnose/trial.h"

enum { SETTING_SIZE = 64 };

/* A simulator is to be brought to the machine, so its fault is offset: if core.rob=128 gave 127
 * entries, the advice is core.rob=129. A machine is to be brought to real hardware: if that has
 * 127, the advice is core.rob=127.
 *
 * `setting` stays empty unless the advice gives a valid machine, and moves the quantity. */
void advise(const takt_machine *machine, const quantity *what, const finding *found,
            bool is_hardware, char setting[SETTING_SIZE]);

#endif
